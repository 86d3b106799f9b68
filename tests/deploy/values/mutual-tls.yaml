image: {repository: example/idbridge}
settings:
  KAFKA_BOOTSTRAP_SERVERS: kafka.example.com:9093
  KAFKA_SECURITY_PROTOCOL: SSL
  INFOROUTER_URL: https://docs.example.com
  INFOROUTER_USERNAME: idbridge
files:
  KAFKA_SSL_CA_FILE: {configMap: company-ca, key: ca.crt}
  KAFKA_SSL_CERT_FILE: {secret: kafka-user, key: user.crt}
  KAFKA_SSL_KEY_FILE: {secret: kafka-user, key: user.key}
  INFOROUTER_PASSWORD_FILE: {secret: idbridge, key: inforouter-password}
# As OpenShift needs: it chooses the ids itself.
podSecurityContext: {runAsUser: null, runAsGroup: null, fsGroup: null}
keda: {enabled: true}
