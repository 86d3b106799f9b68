apiVersion: v1
kind: Pod
metadata:
  name: {{ include "idbridge.name" . }}-doctor
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- merge (dict "app.kubernetes.io/component" "doctor") (include "idbridge.labels" . | fromYaml) .Values.podLabels | toYaml | nindent 4 }}
  annotations:
    {{- merge (dict "helm.sh/hook" "test" "helm.sh/hook-delete-policy" "before-hook-creation") .Values.podAnnotations | toYaml | nindent 4 }}
spec:
  restartPolicy: Never
  {{- include "idbridge.pod" . | nindent 2 }}
  containers:
    - args: [doctor]
      {{- include "idbridge.container" . | nindent 6 }}
