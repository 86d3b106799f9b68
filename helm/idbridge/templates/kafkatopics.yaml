{{- if .Values.strimzi.enabled }}
{{- if not .Values.strimzi.cluster }}
  {{- fail "Set strimzi.cluster to the name of the Kafka resource." }}
{{- end }}
{{- $retention := mulf (.Values.settings.JOURNAL_RETENTION | default 604800) 1000 | int64 }}
{{- $configs := dict
  "journal" (dict "cleanup.policy" "compact,delete" "retention.ms" (toString $retention) "segment.ms" (min $retention 86400000 | toString))
  "dead-letters" (dict "max.message.bytes" "8388608" "retention.ms" "2592000000")
  "decisions" (dict "cleanup.policy" "compact")
}}
{{- range $role := .Values.strimzi.topics }}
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
  partitions: {{ has $role (list "dead-letters" "decisions") | ternary 1 (include "idbridge.partitions" $) }}
  replicas: {{ $.Values.settings.KAFKA_REPLICATION_FACTOR | default 3 | int }}
  {{- with get $configs $role }}
  config:
    {{- toYaml . | nindent 4 }}
  {{- end }}
{{- end }}
{{- end }}
