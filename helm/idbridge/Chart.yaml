apiVersion: v2
name: idbridge
description: Applies identity commands from Kafka to infoRouter and Omnitracs, once and in order.
type: application
version: 0.2.0
appVersion: "0.2.0"
kubeVersion: ">=1.27.0-0"
