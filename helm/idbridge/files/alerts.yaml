# For a scrape job named idbridge. The chart narrows the job matcher to its own release.
groups:
  - name: idbridge
    rules:
      # Both halves give the same labels, so a crash loop does not restart the wait.
      - alert: IdbridgeNoConsumer
        expr: |
          absent(idbridge_assigned_partitions{job="idbridge"})
          or sum by (namespace, job) (idbridge_assigned_partitions{job="idbridge"}) == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: No instance is reading commands, or none can be scraped.
          runbook_url: docs/runbook.md#idbridgenoconsumer

      - alert: IdbridgeRestarting
        expr: max by (namespace, job) (changes(process_start_time_seconds{job="idbridge"}[30m])) >= 3
        labels: {severity: warning}
        annotations:
          summary: An instance restarted {{ $value }} times in 30 minutes.
          runbook_url: docs/runbook.md#idbridgerestarting

      - alert: IdbridgeTargetDown
        expr: |
          min by (namespace, job, target) (
            idbridge_target_up{job="idbridge"} unless idbridge_target_login_refused{job="idbridge"} == 1
          ) == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.target }} is down. Its commands wait."
          runbook_url: docs/runbook.md#idbridgetargetdown

      - alert: IdbridgeLoginRefused
        expr: max by (namespace, job, target) (idbridge_target_login_refused{job="idbridge"}) == 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.target }} refuses the login. Its commands wait."
          runbook_url: docs/runbook.md#idbridgeloginrefused

      - alert: IdbridgeOldestCommandTooOld
        expr: max by (namespace, job, partition) (idbridge_oldest_command_age_seconds{job="idbridge"}) > 900
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: A command on partition {{ $labels.partition }} has waited {{ $value | humanizeDuration }}.
          runbook_url: docs/runbook.md#idbridgeoldestcommandtooold

      - alert: IdbridgeBrakeEngaged
        expr: max by (namespace, job, partition) (idbridge_brake_engaged{job="idbridge"}) == 1
        labels: {severity: critical}
        annotations:
          summary: Partition {{ $labels.partition }} holds further deletions, offboardings and suspensions.
          runbook_url: docs/runbook.md#idbridgebrakeengaged

      - alert: IdbridgeRemovalBrakeEngaged
        expr: max by (namespace, job, partition) (idbridge_removal_brake_engaged{job="idbridge"}) == 1
        labels: {severity: critical}
        annotations:
          summary: Partition {{ $labels.partition }} holds further removals of members.
          runbook_url: docs/runbook.md#idbridgeremovalbrakeengaged

      - alert: IdbridgeCommandsTopicProblem
        expr: max by (namespace, job, partition, problem) (idbridge_commands_topic_problem{job="idbridge"}) == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Commands on partition {{ $labels.partition }} are lost or blocked: {{ $labels.problem }}."
          runbook_url: docs/runbook.md#idbridgecommandstopicproblem

      - alert: IdbridgeScheduledTopicProblem
        expr: max by (namespace, job, partition) (idbridge_scheduled_topic_problem{job="idbridge"}) == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Scheduled commands on partition {{ $labels.partition }} are lost or at risk."
          runbook_url: docs/runbook.md#idbridgescheduledtopicproblem

      - alert: IdbridgeScheduledCommandsOverdue
        expr: max by (namespace, job, partition) (idbridge_scheduled_overdue_seconds{job="idbridge"}) > 900
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "A scheduled command on partition {{ $labels.partition }} is overdue."
          runbook_url: docs/runbook.md#idbridgescheduledcommandsoverdue

      # increase() misses what was counted before the first scrape. The first part finds that in a new
      # instance, even one that has restarted since, and the last in an old one that has restarted.
      # The second finds it in a new series: that of a target which is misspelt or not configured.
      - alert: IdbridgeOffboardingFailed
        expr: |
          sum by (namespace, job, target) (
            (
              max_over_time(idbridge_commands_total{job="idbridge", type=~"UserOffboarded|UserSuspended", status=~"failed|partial"}[1h]) > 0
              and on (namespace, job, instance) time() - min_over_time(process_start_time_seconds{job="idbridge"}[1h]) < 3600
            )
            or (
              (
                max_over_time(idbridge_commands_total{job="idbridge", type=~"UserOffboarded|UserSuspended", status=~"failed|partial"}[1h]) > 0
                unless last_over_time(idbridge_commands_total{job="idbridge", type=~"UserOffboarded|UserSuspended", status=~"failed|partial"}[1h] offset 1h)
              )
              and on (namespace, job, instance) last_over_time(process_start_time_seconds{job="idbridge"}[1h] offset 1h)
            )
            or increase(idbridge_commands_total{job="idbridge", type=~"UserOffboarded|UserSuspended", status=~"failed|partial"}[1h]) > 0
            or (
              last_over_time(idbridge_commands_total{job="idbridge", type=~"UserOffboarded|UserSuspended", status=~"failed|partial"}[1h]) > 0
              and on (namespace, job, instance) time() - last_over_time(process_start_time_seconds{job="idbridge"}[1h]) < 3600
            )
          )
        labels: {severity: critical}
        annotations:
          summary: An offboarding or a suspension on {{ $labels.target }} failed in the last hour. The leaver may still have access.
          runbook_url: docs/runbook.md#idbridgeoffboardingfailed

      # A count and not a quantile, which would hide one slow lockout among quick ones.
      - alert: IdbridgeSlowLockout
        expr: |
          sum by (namespace, job, target) (
            (
              max_over_time((idbridge_lockout_seconds_count{job="idbridge"} - ignoring (le) idbridge_lockout_seconds_bucket{job="idbridge", le="60.0"})[1h:15s]) > 0
              and on (namespace, job, instance) time() - min_over_time(process_start_time_seconds{job="idbridge"}[1h]) < 3600
            )
            or increase((idbridge_lockout_seconds_count{job="idbridge"} - ignoring (le) idbridge_lockout_seconds_bucket{job="idbridge", le="60.0"})[1h:15s]) > 0
            or (
              last_over_time((idbridge_lockout_seconds_count{job="idbridge"} - ignoring (le) idbridge_lockout_seconds_bucket{job="idbridge", le="60.0"})[1h:15s]) > 0
              and on (namespace, job, instance) time() - last_over_time(process_start_time_seconds{job="idbridge"}[1h]) < 3600
            )
          )
        labels: {severity: warning}
        annotations:
          summary: In the last hour, a leaver's account on {{ $labels.target }} took over a minute to be disabled.
          runbook_url: docs/runbook.md#idbridgeslowlockout

      # Most of a provider's leavers have no account, so only a run with none found is suspect.
      - alert: IdbridgeLeaversNotFound
        expr: |
          sum by (namespace, job, target) (
            (
              max_over_time(idbridge_missing_leavers_total{job="idbridge"}[1d]) > 0
              and on (namespace, job, instance) time() - min_over_time(process_start_time_seconds{job="idbridge"}[1d]) < 86400
            )
            or increase(idbridge_missing_leavers_total{job="idbridge"}[1d]) > 0
            or (
              last_over_time(idbridge_missing_leavers_total{job="idbridge"}[1d]) > 0
              and on (namespace, job, instance) time() - last_over_time(process_start_time_seconds{job="idbridge"}[1d]) < 86400
            )
          ) >= 10
          unless sum by (namespace, job, target) (
            (
              max_over_time(idbridge_commands_total{job="idbridge", type=~"UserOffboarded|UserSuspended", status=~"applied|partial"}[1d]) > 0
              and on (namespace, job, instance) time() - min_over_time(process_start_time_seconds{job="idbridge"}[1d]) < 86400
            )
            or increase(idbridge_commands_total{job="idbridge", type=~"UserOffboarded|UserSuspended", status=~"applied|partial"}[1d]) > 0
            or (
              last_over_time(idbridge_commands_total{job="idbridge", type=~"UserOffboarded|UserSuspended", status=~"applied|partial"}[1d]) > 0
              and on (namespace, job, instance) time() - last_over_time(process_start_time_seconds{job="idbridge"}[1d]) < 86400
            )
          ) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Ten or more leavers had no account on {{ $labels.target }} in the last day, and none had one.
          runbook_url: docs/runbook.md#idbridgeleaversnotfound

      - alert: IdbridgeHistoryExpired
        expr: |
          sum by (namespace, job) (
            (
              max_over_time(idbridge_dead_letters_total{job="idbridge", code="history_expired"}[1h]) > 0
              and on (namespace, job, instance) time() - min_over_time(process_start_time_seconds{job="idbridge"}[1h]) < 3600
            )
            or increase(idbridge_dead_letters_total{job="idbridge", code="history_expired"}[1h]) > 0
            or (
              last_over_time(idbridge_dead_letters_total{job="idbridge", code="history_expired"}[1h]) > 0
              and on (namespace, job, instance) time() - last_over_time(process_start_time_seconds{job="idbridge"}[1h]) < 3600
            )
          )
        labels: {severity: critical}
        annotations:
          summary: Commands wait for a decision, because the journal no longer shows whether they ran.
          runbook_url: docs/runbook.md#idbridgehistoryexpired

      - alert: IdbridgeDeadLetters
        expr: |
          sum by (namespace, job, code) (
            (
              max_over_time(idbridge_dead_letters_total{job="idbridge"}[1h]) > 0
              and on (namespace, job, instance) time() - min_over_time(process_start_time_seconds{job="idbridge"}[1h]) < 3600
            )
            or increase(idbridge_dead_letters_total{job="idbridge"}[1h]) > 0
            or (
              last_over_time(idbridge_dead_letters_total{job="idbridge"}[1h]) > 0
              and on (namespace, job, instance) time() - last_over_time(process_start_time_seconds{job="idbridge"}[1h]) < 3600
            )
          )
        labels: {severity: warning}
        annotations:
          summary: Commands became dead letters with {{ $labels.code }} in the last hour.
          runbook_url: docs/runbook.md#idbridgedeadletters

      # The gateway is scraped in a job of its own. If none was in the last week, these two stay silent.
      - alert: IdbridgeGatewayDown
        expr: |
          min by (namespace, job) (idbridge_gateway_ready{job="idbridge-gateway"}) == 0
          or max by (namespace, job) (up{job="idbridge-gateway"}) == 0
          or (
            max by (namespace, job) (max_over_time(up{job="idbridge-gateway"}[1w]))
            unless max by (namespace, job) (up{job="idbridge-gateway"})
          )
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: The gateway is down, or one of its routes cannot work. Okta's events may be lost.
          runbook_url: docs/runbook.md#idbridgegatewaydown

      # Anyone can cause a 401, so those count only while nobody shows a valid secret.
      # A 429 is SCIM's usual way to say "later", so those count only while no request succeeds.
      - alert: IdbridgeGatewayRefusing
        expr: |
          sum by (namespace, job, route, status) (
            increase(idbridge_gateway_requests_total{job="idbridge-gateway", status=~"408|413|415|5.."}[1h]) > 0
            or increase(idbridge_gateway_requests_total{job="idbridge-gateway", route="okta", status="400"}[1h]) > 0
            or (
              increase(idbridge_gateway_requests_total{job="idbridge-gateway", status="401"}[1h]) > 0
              unless on (namespace, job, route) increase(idbridge_gateway_secret_uses_total{job="idbridge-gateway"}[1h]) > 0
            )
            or (
              increase(idbridge_gateway_requests_total{job="idbridge-gateway", status="429"}[1h]) > 0
              unless on (namespace, job, route) increase(idbridge_gateway_requests_total{job="idbridge-gateway", status=~"2.."}[1h]) > 0
            )
          )
        labels: {severity: critical}
        annotations:
          summary: In the last hour, the gateway answered {{ $labels.route }} requests with {{ $labels.status }}.
          runbook_url: docs/runbook.md#idbridgegatewayrefusing
