{{- if (.Values.reconcile).enabled }}
{{- $reconcile := .Values.reconcile }}
{{- $environment := include "idbridge.environment" . | fromJson }}
{{- if not $reconcile.volume }}
  {{- fail "Set reconcile.volume to the volume that holds the list of staff." }}
{{- end }}
{{- if not (or $environment.values.INFOROUTER_URL $environment.hidden.INFOROUTER_URL) }}
  {{- fail "reconcile reads infoRouter: set settings.INFOROUTER_URL." }}
{{- end }}
apiVersion: batch/v1
kind: CronJob
metadata:
  {{- /* A CronJob's name has at most 52 characters. */}}
  name: {{ include "idbridge.name" . | trunc 42 | trimSuffix "-" }}-reconcile
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "idbridge.labels" . | nindent 4 }}
spec:
  schedule: {{ quote $reconcile.schedule }}
  concurrencyPolicy: Forbid
  jobTemplate:
    spec:
      {{- /* A difference is a failure, and another try would only find it again. */}}
      backoffLimit: 0
      activeDeadlineSeconds: {{ int $reconcile.activeDeadlineSeconds }}
      template:
        metadata:
          labels:
            {{- merge (dict "app.kubernetes.io/component" "reconcile") (include "idbridge.labels" . | fromYaml) .Values.podLabels | toYaml | nindent 12 }}
          annotations:
            {{- toYaml .Values.podAnnotations | nindent 12 }}
        spec:
          restartPolicy: Never
          {{- include "idbridge.pod" . | nindent 10 }}
            - {{ merge (dict "name" "idbridge-roster") $reconcile.volume | toJson }}
          containers:
            - args: {{ concat (list "reconcile" (print "/etc/idbridge-roster/" $reconcile.file)) (toStrings $reconcile.args) | toJson }}
              {{- include "idbridge.container" . | nindent 14 }}
                - {name: idbridge-roster, mountPath: /etc/idbridge-roster, readOnly: true}
{{- end }}
