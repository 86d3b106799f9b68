{{- if .Values.networkPolicy.enabled }}
{{- if not .Values.networkPolicy.scrapers }}
  {{- fail "Set networkPolicy.scrapers: Kubernetes reads an empty list as everyone." }}
{{- end }}
{{- if not .Values.networkPolicy.egress }}
  {{- fail "Set networkPolicy.egress, or the pods cannot reach Kafka and the targets." }}
{{- end }}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "idbridge.metadata" (list . dict) | nindent 2 }}
spec:
  podSelector:
    matchLabels:
      {{- include "idbridge.releaseLabels" . | nindent 6 }}
  policyTypes: [Ingress, Egress]
  ingress:
    - from:
        {{- toYaml .Values.networkPolicy.scrapers | nindent 8 }}
      ports:
        - port: http
  egress:
    - ports:
        - {port: 53, protocol: UDP}
        - {port: 53, protocol: TCP}
    {{- toYaml .Values.networkPolicy.egress | nindent 4 }}
{{- end }}
