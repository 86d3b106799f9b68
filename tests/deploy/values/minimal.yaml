image: {repository: example/idbridge}
settings:
  KAFKA_BOOTSTRAP_SERVERS: kafka.example.com:9092
  INFOROUTER_URL: https://docs.example.com
  INFOROUTER_USERNAME: idbridge
files:
  INFOROUTER_PASSWORD_FILE: {secret: idbridge, key: inforouter-password}
