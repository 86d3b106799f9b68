image: {repository: example/idbridge, tag: trial}
settings:
  DRY_RUN: true
  JOURNAL_RETENTION: 7200
  KAFKA_BOOTSTRAP_SERVERS: kafka.example.com:9093
  KAFKA_GROUP_ID: fleet
  KAFKA_COMMANDS_TOPIC: okta.events
  KAFKA_SESSION_TIMEOUT: 6
  KAFKA_SECURITY_PROTOCOL: SASL_SSL
  KAFKA_SASL_MECHANISM: OAUTHBEARER
  KAFKA_OAUTH_TOKEN_URL: https://login.example.com/token
  KAFKA_OAUTH_CLIENT_ID: idbridge
  OMNITRACS_URL: https://fleet.example.com/soap
  OMNITRACS_USERNAME: BRIDGE@ACME
files:
  KAFKA_OAUTH_CLIENT_SECRET_FILE: {secret: idbridge, key: client-secret}
  OMNITRACS_PASSWORD_FILE: {secret: idbridge, key: omnitracs-password}
podDisruptionBudget: {enabled: false}
keda: {enabled: true}
