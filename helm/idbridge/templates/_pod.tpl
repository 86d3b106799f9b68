{{/* What the service's pods share with those of `helm test` and the CronJob. */}}
{{- define "idbridge.pod" -}}
automountServiceAccountToken: false
{{- /* A Service named idbridge-http would otherwise set IDBRIDGE_HTTP_PORT. */}}
enableServiceLinks: false
{{- with include "idbridge.serviceAccount" . }}
serviceAccountName: {{ quote . }}
{{- end }}
securityContext:
  {{- toYaml .Values.podSecurityContext | nindent 2 }}
{{- range $field := list "imagePullSecrets" "priorityClassName" "nodeSelector" "tolerations" "affinity" }}
{{- with get $.Values $field }}
{{ dict $field . | toYaml }}
{{- end }}
{{- end }}
volumes:
  - name: scratch
    emptyDir:
      sizeLimit: {{ .Values.scratch.sizeLimit }}
  {{- with .Values.files }}
  - name: files
    projected:
      defaultMode: 288 # 0440
      sources:
        {{- range $setting, $source := . }}
        - {{ $source.secret | empty | ternary "configMap" "secret" }}:
            name: {{ $source.secret | default $source.configMap | quote }}
            items:
              - key: {{ $source.key | quote }}
                path: {{ lower $setting }}
        {{- end }}
  {{- end }}
  {{- with .Values.extraVolumes }}
  {{- toYaml . | nindent 2 }}
  {{- end }}
{{- end }}

{{- define "idbridge.container" -}}
{{- $image := .Values.image -}}
{{- $version := $image.digest | empty | ternary (printf ":%s" ($image.tag | default .Chart.AppVersion)) (printf "@%s" $image.digest) -}}
name: idbridge
image: {{ print $image.repository $version | quote }}
imagePullPolicy: {{ $image.pullPolicy }}
terminationMessagePolicy: FallbackToLogsOnError
envFrom:
  - configMapRef:
      name: {{ include "idbridge.name" . }}
{{- with .Values.extraEnv }}
env:
  {{- toYaml . | nindent 2 }}
{{- end }}
securityContext:
  {{- toYaml .Values.securityContext | nindent 2 }}
resources:
  {{- toYaml .Values.resources | nindent 2 }}
volumeMounts:
  - name: scratch
    mountPath: /tmp
  {{- if .Values.files }}
  {{- /* No subPath: a file mounted that way never sees a rotation. */}}
  - name: files
    mountPath: /etc/idbridge
    readOnly: true
  {{- end }}
  {{- with .Values.extraVolumeMounts }}
  {{- toYaml . | nindent 2 }}
  {{- end }}
{{- end }}
