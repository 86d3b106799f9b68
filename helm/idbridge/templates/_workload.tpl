{{/* What the service and each further component have alike. */}}
{{- define "idbridge.configMap" -}}
{{- include "idbridge.checks" . -}}
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "idbridge.metadata" (list . dict) | nindent 2 }}
data:
  IDBRIDGE_HTTP_HOST: {{ .Values.settings.HTTP_HOST | default "0.0.0.0" | quote }}
  IDBRIDGE_HTTP_PORT: {{ include "idbridge.port" . | quote }}
  IDBRIDGE_SCRATCH_DIR: {{ .Values.settings.SCRATCH_DIR | default "/tmp" | quote }}
  {{- range $name, $value := omit .Values.settings "HTTP_HOST" "HTTP_PORT" "SCRATCH_DIR" }}
  {{- if kindIs "slice" $value }}
  IDBRIDGE_{{ $name }}: {{ join "," $value | toJson }}
  {{- else if kindIs "string" $value }}
  IDBRIDGE_{{ $name }}: {{ toJson $value }}
  {{- else }}
  {{- /* Through JSON, because Go would print 16777216 as 1.6777216e+07. */}}
  IDBRIDGE_{{ $name }}: {{ toJson $value | quote }}
  {{- end }}
  {{- end }}
  {{- range $name, $_ := .Values.files }}
  IDBRIDGE_{{ $name }}: /etc/idbridge/{{ lower $name }}
  {{- end }}
{{ end }}

{{/* Takes a dict of context, command and, if they apply, replicas, publicPort, flags and onePort. */}}
{{- define "idbridge.deployment" -}}
{{- $probed := .onePort | empty | ternary "http" "public" -}}
{{- with .context -}}
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "idbridge.metadata" (list . dict) | nindent 2 }}
spec:
  {{- if hasKey $ "replicas" }}
  replicas: {{ int $.replicas }}
  {{- end }}
  minReadySeconds: 10
  strategy:
    rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
  selector:
    matchLabels:
      {{- include "idbridge.selector" . | nindent 6 }}
  template:
    metadata:
      labels:
        {{- merge (include "idbridge.selector" . | fromYaml) .Values.podLabels | toYaml | nindent 8 }}
      annotations:
        {{- $checksum := include "idbridge.configMap" . | sha256sum }}
        {{- merge (dict "checksum/settings" $checksum) .Values.podAnnotations | toYaml | nindent 8 }}
    spec:
      {{- /* The drain takes half a session and closing 20 s. Five more are to spare. */}}
      terminationGracePeriodSeconds: {{ divf ((include "idbridge.environment" . | fromJson).values.KAFKA_SESSION_TIMEOUT | default 30) 2 | ceil | add ($.publicPort | empty | ternary 25 30) }}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              {{- include "idbridge.selector" . | nindent 14 }}
      {{- include "idbridge.pod" . | nindent 6 }}
      containers:
        - args: [{{ prepend ($.flags | default list) $.command | join ", " }}]
          {{- include "idbridge.container" . | nindent 10 }}
          ports:
            {{- if not $.onePort }}
            - name: http
              containerPort: {{ include "idbridge.port" . }}
            {{- end }}
            {{- with $.publicPort }}
            - name: public
              containerPort: {{ . }}
          lifecycle:
            {{- /* A proxy goes on sending for a moment after the pod is told to stop. */}}
            preStop:
              exec: {command: [sleep, "5"]}
            {{- end }}
          startupProbe:
            httpGet: {path: /healthz, port: {{ $probed }}}
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /healthz, port: {{ $probed }}}
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: {{ $probed }}}
            periodSeconds: 5
            timeoutSeconds: 5
{{- end }}
{{- end }}

{{- define "idbridge.disruptionBudget" -}}
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  {{- include "idbridge.metadata" (list . dict) | nindent 2 }}
spec:
  maxUnavailable: {{ .Values.podDisruptionBudget.maxUnavailable }}
  # Pods that Kafka's absence keeps unready must not block a node's drain.
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      {{- include "idbridge.selector" . | nindent 6 }}
{{- end }}
