image:
  repository: example/idbridge
  digest: sha256:0123456789abcdef0123456789abcdef0123456789abcdef0123456789abcdef
imagePullSecrets: [{name: pull}]
settings:
  KAFKA_BOOTSTRAP_SERVERS: a.example.com:9093, b.example.com:9093
  KAFKA_SECURITY_PROTOCOL: SASL_SSL
  KAFKA_SASL_MECHANISM: SCRAM-SHA-512
  KAFKA_SASL_USERNAME: idbridge
  KAFKA_TOPIC_PREFIX: hr
  KAFKA_DEAD_LETTERS_TOPIC: HR_Dead_Letters
  KAFKA_PARTITIONS: 4
  KAFKA_REPLICATION_FACTOR: 2
  KAFKA_SESSION_TIMEOUT: 90.5
  JOURNAL_RETENTION: 2592000
  BUFFER_MAX_BYTES: 33554432
  BRAKE_LIMIT: 0
  HTTP_PORT: 9000
  MISSING_LEAVER_FAILS: true
  PROTECTED_GROUPS: ["[Administrators]", 'Légal/"R&D" $(HOME) {{ x }}: #1']
  INFOROUTER_URL: https://docs.example.com/ir/
  INFOROUTER_USERNAME: 'CORP\idbridge'
  OMNITRACS_URL: https://fleet.example.com/soap
  OMNITRACS_USERNAME: BRIDGE
  OMNITRACS_COMPANY_ID: "0042"
files:
  KAFKA_SSL_CA_FILE: {secret: kafka-cluster-ca-cert, key: ca.crt}
  KAFKA_SASL_PASSWORD_FILE: {secret: kafka-user, key: password}
  INFOROUTER_PASSWORD_FILE: {secret: inforouter, key: password}
  INFOROUTER_CA_FILE: {configMap: company-ca, key: ca.crt}
  OMNITRACS_PASSWORD_FILE: {secret: omnitracs, key: password}
serviceAccountName: idbridge
priorityClassName: important
podLabels: {team: identity}
podAnnotations: {example.com/owner: identity}
nodeSelector: {kubernetes.io/os: linux}
tolerations: [{key: dedicated, operator: Exists}]
extraEnv: [{name: TZ, value: UTC}]
extraVolumes: [{name: extra, emptyDir: {}}]
extraVolumeMounts: [{name: extra, mountPath: /extra}]
podDisruptionBudget: {maxUnavailable: 50%}
serviceMonitor: {enabled: true, labels: {release: monitoring}}
prometheusRule:
  enabled: true
  alertLabels: {team: identity}
  runbookUrl: https://wiki.example.com/runbook
dashboard: {enabled: true, annotations: {grafana_folder: Identity}}
networkPolicy:
  enabled: true
  scrapers: [{namespaceSelector: {matchLabels: {kubernetes.io/metadata.name: monitoring}}}]
  egress: [{to: [{ipBlock: {cidr: 192.0.2.0/24}}], ports: [{port: 9093}, {port: 443}]}]
keda: {enabled: true, maxReplicas: 10}
strimzi: {enabled: true, cluster: main, namespace: kafka}
reconcile: {enabled: true, volume: {secret: {secretName: staff}}, args: [--ignore, "svc-*", --scheduled-within, 30]}
