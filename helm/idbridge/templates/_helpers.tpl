{{- define "idbridge.name" -}}
{{- $default := contains "idbridge" .Release.Name | ternary .Release.Name (printf "%s-idbridge" .Release.Name) -}}
{{- .Values.fullnameOverride | default $default | trunc 53 | trimSuffix "-" -}}
{{- with .component }}-{{ . }}{{ end -}}
{{- end }}

{{- define "idbridge.serviceAccount" -}}
{{- .Values.serviceAccountName | default ((.Values.serviceAccount).create | empty | ternary "" (include "idbridge.name" .)) -}}
{{- end }}

{{- define "idbridge.releaseLabels" -}}
app.kubernetes.io/name: idbridge
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{/* Selects one component's pods, and not the one of `helm test`. */}}
{{- define "idbridge.selector" -}}
{{ include "idbridge.releaseLabels" . }}
app.kubernetes.io/component: {{ .component | default "service" }}
{{- end }}

{{- define "idbridge.labels" -}}
{{ include "idbridge.releaseLabels" . }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
helm.sh/chart: {{ printf "%s-%s" .Chart.Name .Chart.Version | replace "+" "_" }}
{{- end }}

{{/* Takes (list $ extraLabels). */}}
{{- define "idbridge.metadata" -}}
{{- $root := first . -}}
name: {{ include "idbridge.name" $root }}
namespace: {{ $root.Release.Namespace | quote }}
labels:
  {{- merge (include "idbridge.labels" $root | fromYaml) (last .) | toYaml | nindent 2 }}
{{- end }}

{{/* Takes (list $ "dead-letters"). */}}
{{- define "idbridge.topic" -}}
{{- $settings := (include "idbridge.environment" (first .) | fromJson).values -}}
{{- $override := get $settings (printf "KAFKA_%s_TOPIC" (last . | upper | replace "-" "_")) -}}
{{- $override | default (printf "%s.%s" ($settings.KAFKA_TOPIC_PREFIX | default "identity") (last .)) -}}
{{- end }}

{{- define "idbridge.partitions" -}}
{{- (include "idbridge.environment" . | fromJson).values.KAFKA_PARTITIONS | default 1 | int -}}
{{- end }}

{{- define "idbridge.port" -}}
{{- (include "idbridge.environment" . | fromJson).values.HTTP_PORT | default 8080 | int -}}
{{- end }}
