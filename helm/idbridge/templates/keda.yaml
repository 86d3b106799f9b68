{{- if .Values.keda.enabled }}
{{- $settings := .Values.settings }}
{{- $name := include "idbridge.name" . }}
{{- $partitions := include "idbridge.partitions" . | int }}
{{- $most := .Values.keda.maxReplicas | default $partitions | min $partitions }}
{{- if gt (int .Values.keda.minReplicas) (int $most) }}
  {{- fail (printf "keda.minReplicas is above %d, the least of keda.maxReplicas and settings.KAFKA_PARTITIONS." $most) }}
{{- end }}
{{- $protocol := $settings.KAFKA_SECURITY_PROTOCOL | default "PLAINTEXT" }}
{{- $mechanism := hasPrefix "SASL" $protocol | ternary ($settings.KAFKA_SASL_MECHANISM | default "PLAIN") "none" }}

{{- /* KEDA's parameters, and the setting that holds each. */}}
{{- $parameters := dict }}
{{- if hasSuffix "SSL" $protocol }}
  {{- $parameters = dict "ca" "KAFKA_SSL_CA_FILE" "cert" "KAFKA_SSL_CERT_FILE" "key" "KAFKA_SSL_KEY_FILE" "keyPassword" "KAFKA_SSL_KEY_PASSWORD_FILE" }}
{{- end }}
{{- if eq $mechanism "OAUTHBEARER" }}
  {{- $parameters = merge $parameters (dict "username" "KAFKA_OAUTH_CLIENT_ID" "password" "KAFKA_OAUTH_CLIENT_SECRET_FILE" "oauthTokenEndpointUri" "KAFKA_OAUTH_TOKEN_URL" "scopes" "KAFKA_OAUTH_SCOPE") }}
{{- else if ne $mechanism "none" }}
  {{- $parameters = merge $parameters (dict "username" "KAFKA_SASL_USERNAME" "password" "KAFKA_SASL_PASSWORD_FILE") }}
{{- end }}
{{- $secrets := list }}
{{- $configMaps := list }}
{{- range $parameter, $setting := .Values.keda.authenticationRef | empty | ternary $parameters dict }}
  {{- $file := get $.Values.files $setting | default dict }}
  {{- if $file.secret }}
    {{- $secrets = append $secrets (dict "parameter" $parameter "name" $file.secret "key" $file.key) }}
  {{- else if $file.configMap }}
    {{- $configMaps = append $configMaps (dict "parameter" $parameter "name" $file.configMap "key" $file.key) }}
  {{- else if and (get $settings $setting) (not (hasSuffix "_FILE" $setting)) }}
    {{- $configMaps = append $configMaps (dict "parameter" $parameter "name" $name "key" (print "IDBRIDGE_" $setting)) }}
  {{- else if or (get $settings $setting) (has $parameter (list "username" "password")) }}
    {{- fail (printf "KEDA cannot read %s: give it in `%s`, or set keda.authenticationRef." $setting (hasSuffix "_FILE" $setting | ternary "files" "settings")) }}
  {{- end }}
{{- end }}
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata:
  {{- include "idbridge.metadata" (list . dict) | nindent 2 }}
spec:
  scaleTargetRef:
    name: {{ $name }}
  minReplicaCount: {{ int .Values.keda.minReplicas }}
  maxReplicaCount: {{ $most }}
  triggers:
    - type: kafka
      metadata:
        bootstrapServers: {{ nospace $settings.KAFKA_BOOTSTRAP_SERVERS | quote }}
        consumerGroup: {{ print ($settings.KAFKA_GROUP_ID | default "idbridge") ($settings.DRY_RUN | empty | ternary "" ".dry-run") | quote }}
        topic: {{ include "idbridge.topic" (list . "commands") | quote }}
        lagThreshold: {{ int .Values.keda.lagThreshold | quote }}
        offsetResetPolicy: earliest
        allowIdleConsumers: "false"
        # More instances do not help a target that is down.
        excludePersistentLag: "true"
        tls: {{ hasSuffix "SSL" $protocol | ternary "enable" "disable" }}
        sasl: {{ get (dict "none" "none" "PLAIN" "plaintext" "SCRAM-SHA-256" "scram_sha256" "SCRAM-SHA-512" "scram_sha512" "OAUTHBEARER" "oauthbearer") $mechanism }}
      {{- if or .Values.keda.authenticationRef $secrets $configMaps }}
      authenticationRef:
        {{- .Values.keda.authenticationRef | default (dict "name" $name) | toYaml | nindent 8 }}
      {{- end }}
{{- if or $secrets $configMaps }}
---
apiVersion: keda.sh/v1alpha1
kind: TriggerAuthentication
metadata:
  {{- include "idbridge.metadata" (list . dict) | nindent 2 }}
spec:
  secretTargetRef:
    {{- toYaml $secrets | nindent 4 }}
  configMapTargetRef:
    {{- toYaml $configMaps | nindent 4 }}
{{- end }}
{{- end }}
