apiVersion: 1
providers:
  - name: idbridge
    type: file
    options: {path: /etc/grafana/dashboards}
