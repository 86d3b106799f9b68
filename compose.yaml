# A trial on one machine, against the simulator. Nothing here has a login, and nothing is kept.
name: idbridge

x-idbridge: &idbridge
  build: .
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  kafka:
    image: apache/kafka:4.1.1
    ports: ["127.0.0.1:9092:9092"]
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: INSIDE://:19092,OUTSIDE://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: INSIDE://kafka:19092,OUTSIDE://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INSIDE:PLAINTEXT,OUTSIDE:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@kafka:9093
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: "0"
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "kafka:19092", --list]
      interval: 10s
      timeout: 20s
      retries: 12

  simulator:
    <<: *idbridge
    command: [simulate, inforouter, --host, 0.0.0.0, --port, "8081"]
    ports: ["127.0.0.1:8081:8081"]
    healthcheck:
      test: [CMD, python, -c, "import socket; socket.create_connection(('127.0.0.1', 8081))"]
      interval: 5s

  idbridge:
    <<: *idbridge
    # The service exits when Kafka stalls, and relies on being restarted.
    restart: unless-stopped
    stop_grace_period: 40s
    ports: ["127.0.0.1:8080:8080"]
    environment:
      IDBRIDGE_KAFKA_BOOTSTRAP_SERVERS: kafka:19092
      IDBRIDGE_INFOROUTER_URL: http://simulator:8081
      IDBRIDGE_INFOROUTER_USERNAME: idbridge
      IDBRIDGE_INFOROUTER_PASSWORD_FILE: /run/secrets/simulator-password
    secrets: [simulator-password]
    depends_on:
      kafka: {condition: service_healthy}
      simulator: {condition: service_healthy}

  prometheus:
    image: prom/prometheus:v3.5.0
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./deploy/prometheus.yaml:/etc/prometheus/prometheus.yml:ro
      - ./helm/idbridge/files/alerts.yaml:/etc/prometheus/alerts.yaml:ro

  grafana:
    image: grafana/grafana:12.1.0
    ports: ["127.0.0.1:3000:3000"]
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_DISABLE_LOGIN_FORM: "true"
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/idbridge.json
    volumes:
      - ./deploy/grafana-datasource.yaml:/etc/grafana/provisioning/datasources/idbridge.yaml:ro
      - ./deploy/grafana-dashboards.yaml:/etc/grafana/provisioning/dashboards/idbridge.yaml:ro
      - ./helm/idbridge/files/dashboard.json:/etc/grafana/dashboards/idbridge.json:ro

secrets:
  simulator-password:
    file: ./deploy/simulator-password
