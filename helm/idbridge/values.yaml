# docs/deploying.md walks through these.

image:
  # Required: where you pushed your build of the Dockerfile.
  repository: ""
  # Empty: the chart's appVersion.
  tag: ""
  # sha256:..., used instead of the tag.
  digest: ""
  pullPolicy: IfNotPresent
imagePullSecrets: []

# Any setting of docs/settings.md but a secret, without IDBRIDGE_.
# KAFKA_BOOTSTRAP_SERVERS and one target are required.
settings: {}
#  KAFKA_BOOTSTRAP_SERVERS: kafka.example.com:9093
#  INFOROUTER_URL: https://docs.example.com
#  INFOROUTER_USERNAME: idbridge

# The *_FILE settings, each from a key of an existing Secret or ConfigMap.
files: {}
#  INFOROUTER_PASSWORD_FILE: {secret: idbridge, key: inforouter-password}
#  INFOROUTER_CA_FILE: {configMap: company-ca, key: ca.crt}

# Settings whose value or file comes from your own image or from a webhook. The chart does not check them.
providedElsewhere: []

# Instances beyond the number of partitions stand by.
replicas: 2

resources:
  requests: {cpu: 100m, memory: 192Mi, ephemeral-storage: 1Gi}
  limits: {memory: 512Mi}

scratch:
  # The journal's index: about 1 KB for each command within JOURNAL_RETENTION.
  sizeLimit: 1Gi

podSecurityContext:
  runAsNonRoot: true
  runAsUser: 10001
  runAsGroup: 10001
  fsGroup: 10001
  seccompProfile: {type: RuntimeDefault}
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities: {drop: [ALL]}

fullnameOverride: ""
# An existing account, or the name of the one to create. idbridge never calls Kubernetes, so no token is mounted.
serviceAccountName: ""
serviceAccount:
  create: false
  # Such as eks.amazonaws.com/role-arn, for Amazon MSK with IAM.
  annotations: {}
priorityClassName: ""
podLabels: {}
podAnnotations: {}
nodeSelector: {}
tolerations: []
affinity: {}
extraEnv: []
extraVolumes: []
extraVolumeMounts: []

# Where Okta and Entra connect: docs/gateway.md. Its pods inherit the values above, but not a login that they do not use.
gateway:
  enabled: false
  replicas: 2
  # Laid over the service's, such as a Kafka login of its own.
  settings: {}
  # Required: one of these, or both.
  files: {}
  #  SCIM_TOKEN_FILE: {secret: idbridge-gateway, key: scim-token}
  #  OKTA_HOOK_SECRET_FILE: {secret: idbridge-gateway, key: okta-hook-secret}
  # Empty: the service's.
  resources: {}
  serviceAccountName: ""
  # Required with networkPolicy: the peers that may reach it, such as the ingress controller.
  callers: []
  ingress:
    enabled: false
    host: ""
    className: ""
    # Empty: the controller's default certificate.
    tlsSecret: ""
    annotations: {}

# The web console: docs/console-sign-in.md. Its pods inherit as the gateway's do, and get no target's settings.
console:
  enabled: false
  # More than one only without allowChanges, and with files.CONSOLE_SESSION_SECRET_FILE.
  replicas: 1
  # Lets operators replay, discard, undo and cancel.
  allowChanges: false
  # Required: CONSOLE_OIDC_ISSUER, CONSOLE_OIDC_CLIENT_ID, and CONSOLE_VIEWER_VALUES or CONSOLE_OPERATOR_VALUES.
  # Without the ingress, also CONSOLE_PUBLIC_URL.
  settings: {}
  files: {}
  #  CONSOLE_OIDC_CLIENT_SECRET_FILE: {secret: idbridge-console, key: client-secret}
  index:
    # About 0.7 GB for a million results. Keep the request for ephemeral-storage the same.
    sizeLimit: 2Gi
  resources:
    requests: {cpu: 100m, memory: 256Mi, ephemeral-storage: 2Gi}
    limits: {memory: 1Gi}
  # Empty: the service's.
  serviceAccountName: ""
  # Required with networkPolicy: the peers that may reach it, such as the ingress controller.
  callers: []
  ingress:
    enabled: false
    host: ""
    className: ""
    # Empty: the controller's default certificate.
    tlsSecret: ""
    annotations: {}

podDisruptionBudget:
  enabled: true
  maxUnavailable: 1

serviceMonitor:
  enabled: false
  # What your Prometheus selects, such as `release: kube-prometheus-stack`.
  labels: {}
  interval: 30s

prometheusRule:
  enabled: false
  labels: {}
  # Added to every alert, for routing.
  alertLabels: {}
  # Names of alerts to leave out.
  disabled: []
  # Where your operators read docs/runbook.md.
  runbookUrl: docs/runbook.md
  # Label matchers for this release's series. Empty: those that the ServiceMonitor gives them.
  selector: ""

dashboard:
  enabled: false
  # What Grafana's sidecar looks for.
  labels: {grafana_dashboard: "1"}
  annotations: {}

networkPolicy:
  enabled: false
  # Required: the peers that may reach /metrics.
  scrapers: []
  # Required: egress rules for the brokers, the targets and any token endpoint. DNS is always allowed.
  egress: []

keda:
  enabled: false
  minReplicas: 1
  # With minReplicas 0, starts a pod on the hour. Without one, no scheduled command runs.
  wakeHourly: true
  # Never more than settings.KAFKA_PARTITIONS, which 0 stands for.
  maxReplicas: 0
  # Waiting records for each instance.
  lagThreshold: 1000
  # Your own TriggerAuthentication, as {name: ...}. Empty: KEDA logs in as the service does.
  authenticationRef: {}
  # Which of sasl, tls and saslTokenProvider it sets. KEDA may refuse one that the trigger sets too.
  authenticationSets: []

# A CronJob that compares infoRouter with a list of current staff, and fails if they differ. It only reads.
reconcile:
  enabled: false
  schedule: "30 5 * * *"
  # Required: the volume that holds the list, such as {secret: {secretName: staff}}.
  volume: {}
  # The list's path in that volume.
  file: staff.csv
  # Options of `idbridge reconcile`, such as [--ignore, "svc-*", --json].
  args: []
  activeDeadlineSeconds: 3600

strimzi:
  enabled: false
  # Required: the name of the Kafka resource.
  cluster: ""
  # The one that the Topic Operator watches. Empty: the release's.
  namespace: ""
  # kafka.strimzi.io/v1beta2 for a Strimzi that does not serve v1.
  apiVersion: kafka.strimzi.io/v1
  # Leave out those that someone else manages. Add `scim` if the gateway serves SCIM.
  topics: [commands, results, dead-letters, journal, decisions, scheduled]
  # Topic settings, under `all` or one of the names above. Strimzi removes any that is not listed here.
  config: {}
  #  all: {min.insync.replicas: 2}
  #  commands: {retention.ms: 2592000000}
