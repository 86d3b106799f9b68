{{- if .Values.strimzi.enabled }}
{{- if not .Values.strimzi.cluster }}
  {{- fail "Set strimzi.cluster to the name of the Kafka resource." }}
{{- end }}
{{- $settings := (include "idbridge.environment" . | fromJson).values }}
{{- $replicas := $settings.KAFKA_REPLICATION_FACTOR | default 3 | int }}
{{- $retention := mulf ($settings.JOURNAL_RETENTION | default 604800) 1000 | int64 }}
{{- $configs := dict
  "journal" (dict "cleanup.policy" "compact,delete" "retention.ms" (toString $retention) "segment.ms" (min $retention 86400000 | toString))
  "dead-letters" (dict "max.message.bytes" (min 8388608 ($settings.KAFKA_MAX_REQUEST_BYTES | default 8388608) | toString) "retention.ms" (mulf ($settings.DEAD_LETTER_RETENTION | default 2592000) 1000 | int64 | toString))
  "decisions" (dict "cleanup.policy" "compact")
  "scheduled" (dict "cleanup.policy" "compact")
  "scim" (dict "cleanup.policy" "compact" "segment.ms" "86400000")
}}
{{- $overrides := .Values.strimzi.config | default dict }}
{{- /* A retention in `all` holds for the results unless the setting is given. */}}
{{- if or $settings.RESULTS_RETENTION (not (hasKey ($overrides.all | default dict) "retention.ms")) }}
  {{- $_ := set $configs "results" (dict "retention.ms" (mulf ($settings.RESULTS_RETENTION | default 34560000) 1000 | int64 | toString)) }}
{{- end }}
{{- if hasKey ($overrides.journal | default dict) "retention.ms" }}
  {{- fail "strimzi.config.journal: retention.ms is the duplicate window. Give it as settings.JOURNAL_RETENTION." }}
{{- end }}
{{- range $role, $given := omit $overrides "all" }}
  {{- if and $given (not (has $role $.Values.strimzi.topics)) }}
    {{- fail (printf "strimzi.config.%s has no effect unless strimzi.topics lists %s." $role $role) }}
  {{- end }}
{{- end }}
{{- range $role := .Values.strimzi.topics }}
{{- $config := dict }}
{{- range $layer := list $overrides.all (get $configs $role) (get $overrides $role) }}
  {{- range $key, $value := $layer | default dict }}
    {{- /* Helm reads a number as a float, which is exact only up to 2^53. */}}
    {{- if and (kindIs "float64" $value) (gt $value 9e15) }}
      {{- fail (printf "strimzi.config: put the value of %s in quotes, or Helm rounds it." $key) }}
    {{- end }}
    {{- $_ := set $config $key (kindIs "string" $value | ternary $value (toJson $value)) }}
  {{- end }}
{{- end }}
{{- include "idbridge.checkTopic" (list $role $config $replicas) }}
{{- $topic := include "idbridge.topic" (list $ $role) }}
---
apiVersion: {{ $.Values.strimzi.apiVersion }}
kind: KafkaTopic
metadata:
  {{- /* Kafka allows names that Kubernetes does not. */}}
  {{- if regexMatch `^[a-z0-9]+([.-][a-z0-9]+)*$` $topic }}
  name: {{ quote $topic }}
  {{- else }}
  name: idbridge-{{ $role }}-{{ sha256sum $topic | trunc 8 }}
  {{- end }}
  namespace: {{ $.Values.strimzi.namespace | default $.Release.Namespace | quote }}
  labels:
    {{- include "idbridge.labels" $ | nindent 4 }}
    strimzi.io/cluster: {{ quote $.Values.strimzi.cluster }}
  annotations:
    # Deleting this resource would delete the topic's records.
    helm.sh/resource-policy: keep
spec:
  topicName: {{ quote $topic }}
  partitions: {{ has $role (list "dead-letters" "decisions" "scim") | ternary 1 (include "idbridge.partitions" $) }}
  replicas: {{ $replicas }}
  {{- with $config }}
  config:
    {{- toYaml . | nindent 4 }}
  {{- end }}
{{- end }}
{{- end }}
