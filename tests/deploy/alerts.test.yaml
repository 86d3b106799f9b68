# promtool test rules tests/deploy/alerts.test.yaml
rule_files: [../../helm/idbridge/files/alerts.yaml]
evaluation_interval: 1m
tests:
  - name: a standby and a short rebalance are not a missing consumer
    interval: 1m
    input_series:
      - series: idbridge_assigned_partitions{job="idbridge", instance="a"}
        values: 1x5 0x2 1x20
      - series: idbridge_assigned_partitions{job="idbridge", instance="b"}
        values: 0x30
    alert_rule_test:
      - {alertname: IdbridgeNoConsumer, eval_time: 8m}
      - {alertname: IdbridgeNoConsumer, eval_time: 20m}

  - name: every instance is gone
    interval: 1m
    input_series:
      - series: idbridge_assigned_partitions{job="idbridge", instance="a"}
        values: 1 1 stale
    alert_rule_test:
      - {alertname: IdbridgeNoConsumer, eval_time: 6m}
      - alertname: IdbridgeNoConsumer
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: critical, job: idbridge}
            exp_annotations:
              summary: No instance is reading commands, or none can be scraped.
              runbook_url: docs/runbook.md#idbridgenoconsumer

  - name: a crash loop that is scraped now and then
    interval: 1m
    input_series:
      - series: idbridge_assigned_partitions{job="idbridge", instance="a"}
        values: 0 stale 0 stale 0 stale 0 stale
    alert_rule_test:
      - alertname: IdbridgeNoConsumer
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: critical, job: idbridge}
            exp_annotations:
              summary: No instance is reading commands, or none can be scraped.
              runbook_url: docs/runbook.md#idbridgenoconsumer

  - name: restarts alert from the third
    interval: 1m
    input_series:
      - series: process_start_time_seconds{job="idbridge", instance="a"}
        values: 0x4 300x4 600x4 900x60
    alert_rule_test:
      - {alertname: IdbridgeRestarting, eval_time: 14m}
      - alertname: IdbridgeRestarting
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: warning, job: idbridge}
            exp_annotations:
              summary: An instance restarted 3 times in 30 minutes.
              runbook_url: docs/runbook.md#idbridgerestarting
      - {alertname: IdbridgeRestarting, eval_time: 50m}

  - name: an outage alerts though an idle standby has not noticed it
    interval: 1m
    input_series:
      - series: idbridge_target_up{job="idbridge", instance="a", target="inforouter"}
        values: 1 0x9 1x5
      - series: idbridge_target_login_refused{job="idbridge", instance="a", target="inforouter"}
        values: 0x20
      - series: idbridge_target_up{job="idbridge", instance="b", target="inforouter"}
        values: 1x20
      - series: idbridge_target_up{job="idbridge", instance="a", target="omnitracs"}
        values: 1x20
    alert_rule_test:
      - {alertname: IdbridgeTargetDown, eval_time: 5m}
      - alertname: IdbridgeTargetDown
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: warning, job: idbridge, target: inforouter}
            exp_annotations:
              summary: inforouter is down. Its commands wait.
              runbook_url: docs/runbook.md#idbridgetargetdown
      - {alertname: IdbridgeLoginRefused, eval_time: 7m}
      - {alertname: IdbridgeTargetDown, eval_time: 12m}

  - name: a refused login is not also an outage
    interval: 1m
    input_series:
      - series: idbridge_target_up{job="idbridge", instance="a", target="omnitracs"}
        values: 1 0x9 1x5
      - series: idbridge_target_login_refused{job="idbridge", instance="a", target="omnitracs"}
        values: 0 1x9 0x5
    alert_rule_test:
      - {alertname: IdbridgeLoginRefused, eval_time: 2m}
      - alertname: IdbridgeLoginRefused
        eval_time: 4m
        exp_alerts:
          - exp_labels: {severity: critical, job: idbridge, target: omnitracs}
            exp_annotations:
              summary: omnitracs refuses the login. Its commands wait.
              runbook_url: docs/runbook.md#idbridgeloginrefused
      - {alertname: IdbridgeTargetDown, eval_time: 9m}
      - {alertname: IdbridgeLoginRefused, eval_time: 12m}

  - name: a command waits and waits
    interval: 1m
    input_series:
      - series: idbridge_oldest_command_age_seconds{job="idbridge", instance="a", partition="0"}
        values: 0+60x25 0x5
      - series: idbridge_oldest_command_age_seconds{job="idbridge", instance="a", partition="1"}
        values: 800x30
    alert_rule_test:
      - {alertname: IdbridgeOldestCommandTooOld, eval_time: 20m}
      - alertname: IdbridgeOldestCommandTooOld
        eval_time: 22m
        exp_alerts:
          - exp_labels: {severity: critical, job: idbridge, partition: "0"}
            exp_annotations:
              summary: A command on partition 0 has waited 22m 0s.
              runbook_url: docs/runbook.md#idbridgeoldestcommandtooold
      - {alertname: IdbridgeOldestCommandTooOld, eval_time: 27m}

  - name: the brake alerts at once
    interval: 1m
    input_series:
      - series: idbridge_brake_engaged{job="idbridge", instance="a", partition="2"}
        values: 0 0 1 1 0
    alert_rule_test:
      - {alertname: IdbridgeBrakeEngaged, eval_time: 1m}
      - alertname: IdbridgeBrakeEngaged
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: critical, job: idbridge, partition: "2"}
            exp_annotations:
              summary: Partition 2 holds further deletions, offboardings and suspensions.
              runbook_url: docs/runbook.md#idbridgebrakeengaged
      - {alertname: IdbridgeBrakeEngaged, eval_time: 4m}

  - name: a long-running instance leaves one offboarding partial
    interval: 1m
    input_series:
      - series: process_start_time_seconds{job="idbridge", instance="a"}
        values: -86400x80
      - series: idbridge_commands_total{job="idbridge", instance="a", type="UserOffboarded", target="inforouter", status="partial"}
        values: 3x4 4x75
      - series: idbridge_commands_total{job="idbridge", instance="a", type="UserOffboarded", target="inforouter", status="applied"}
        values: 0+1x80
      - series: idbridge_commands_total{job="idbridge", instance="a", type="GroupDeleteRequested", target="inforouter", status="failed"}
        values: 0+1x80
    alert_rule_test:
      - {alertname: IdbridgeOffboardingFailed, eval_time: 4m}
      - alertname: IdbridgeOffboardingFailed
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: critical, job: idbridge, target: inforouter}
            exp_annotations:
              summary: An offboarding or a suspension on inforouter failed in the last hour. The leaver may still have access.
              runbook_url: docs/runbook.md#idbridgeoffboardingfailed
      - {alertname: IdbridgeOffboardingFailed, eval_time: 70m}

  - name: a long-running instance writes one dead letter
    interval: 1m
    input_series:
      - series: process_start_time_seconds{job="idbridge", instance="a"}
        values: -86400x80
      - series: idbridge_dead_letters_total{job="idbridge", instance="a", code="protected"}
        values: 3x4 4x75
      - series: idbridge_dead_letters_total{job="idbridge", instance="a", code="user_not_found"}
        values: 7x80
    alert_rule_test:
      - {alertname: IdbridgeDeadLetters, eval_time: 4m}
      - alertname: IdbridgeDeadLetters
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: warning, job: idbridge, code: protected}
            exp_annotations:
              summary: Commands became dead letters with protected in the last hour.
              runbook_url: docs/runbook.md#idbridgedeadletters
      - {alertname: IdbridgeDeadLetters, eval_time: 70m}

  - name: a new instance fails a suspension before its first scrape, and is soon replaced
    interval: 1m
    input_series:
      - series: process_start_time_seconds{job="idbridge", instance="a"}
        values: 0x2 stale
      - series: idbridge_commands_total{job="idbridge", instance="a", type="UserSuspended", target="inforouter", status="failed"}
        values: 1x2 stale
      - series: idbridge_dead_letters_total{job="idbridge", instance="a", code="protected"}
        values: 1x2 stale
      - series: idbridge_dead_letters_total{job="idbridge", instance="a", code="user_not_found"}
        values: 0x2 stale
    alert_rule_test:
      - alertname: IdbridgeOffboardingFailed
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: critical, job: idbridge, target: inforouter}
            exp_annotations:
              summary: An offboarding or a suspension on inforouter failed in the last hour. The leaver may still have access.
              runbook_url: docs/runbook.md#idbridgeoffboardingfailed
      - alertname: IdbridgeDeadLetters
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: warning, job: idbridge, code: protected}
            exp_annotations:
              summary: Commands became dead letters with protected in the last hour.
              runbook_url: docs/runbook.md#idbridgedeadletters
      - {alertname: IdbridgeOffboardingFailed, eval_time: 70m}
      - {alertname: IdbridgeDeadLetters, eval_time: 70m}

  - name: the brake on removals
    interval: 1m
    input_series:
      - series: idbridge_removal_brake_engaged{job="idbridge", instance="a", partition="0"}
        values: 0 0 1 1
    alert_rule_test:
      - {alertname: IdbridgeRemovalBrakeEngaged, eval_time: 1m}
      - alertname: IdbridgeRemovalBrakeEngaged
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: critical, job: idbridge, partition: "0"}
            exp_annotations:
              summary: Partition 0 holds further removals of members.
              runbook_url: docs/runbook.md#idbridgeremovalbrakeengaged

  - name: a problem of the commands topic alerts unless it passes within a minute
    interval: 1m
    input_series:
      - series: idbridge_commands_topic_problem{job="idbridge", instance="a", partition="0", problem="open_transaction"}
        values: 0 1 0x9
      - series: idbridge_commands_topic_problem{job="idbridge", instance="a", partition="0", problem="expired"}
        values: 0x3 1x7
    alert_rule_test:
      - {alertname: IdbridgeCommandsTopicProblem, eval_time: 1m}
      - {alertname: IdbridgeCommandsTopicProblem, eval_time: 3m}
      - alertname: IdbridgeCommandsTopicProblem
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: critical, job: idbridge, partition: "0", problem: expired}
            exp_annotations:
              summary: "Commands on partition 0 are lost or blocked: expired."
              runbook_url: docs/runbook.md#idbridgecommandstopicproblem

  - name: the scheduled topic and overdue commands alert unless they soon pass
    interval: 1m
    input_series:
      - series: idbridge_scheduled_topic_problem{job="idbridge", instance="a", partition="0"}
        values: 0 1 0 0 1x30
      - series: idbridge_scheduled_overdue_seconds{job="idbridge", instance="a", partition="0"}
        values: 0+60x30
    alert_rule_test:
      - {alertname: IdbridgeScheduledTopicProblem, eval_time: 3m}
      - {alertname: IdbridgeScheduledCommandsOverdue, eval_time: 18m}
      - alertname: IdbridgeScheduledTopicProblem
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: critical, job: idbridge, partition: "0"}
            exp_annotations:
              summary: Scheduled commands on partition 0 are lost or at risk.
              runbook_url: docs/runbook.md#idbridgescheduledtopicproblem
      - alertname: IdbridgeScheduledCommandsOverdue
        eval_time: 22m
        exp_alerts:
          - exp_labels: {severity: critical, job: idbridge, partition: "0"}
            exp_annotations:
              summary: A scheduled command on partition 0 is overdue.
              runbook_url: docs/runbook.md#idbridgescheduledcommandsoverdue

  - name: missing leavers alert, also if counted before the first scrape, until one is found
    interval: 1m
    input_series:
      - series: process_start_time_seconds{job="idbridge", instance="a"}
        values: 0x40
      - series: idbridge_missing_leavers_total{job="idbridge", instance="a", target="inforouter"}
        values: 9x9 10x30
      - series: idbridge_commands_total{job="idbridge", instance="a", target="inforouter", type="UserOffboarded", status="applied"}
        values: 0x25 1x15
    alert_rule_test:
      - {alertname: IdbridgeLeaversNotFound, eval_time: 9m}
      - alertname: IdbridgeLeaversNotFound
        eval_time: 20m
        exp_alerts: &missing
          - exp_labels: {severity: warning, job: idbridge, target: inforouter}
            exp_annotations:
              summary: Ten or more leavers had no account on inforouter in the last day, and none had one.
              runbook_url: docs/runbook.md#idbridgeleaversnotfound
      - {alertname: IdbridgeLeaversNotFound, eval_time: 30m}

  - name: a restart forgets neither the missing leavers nor those who were found
    interval: 1m
    input_series:
      - series: process_start_time_seconds{job="idbridge", instance="a"}
        values: 0x19 1200x40
      - series: idbridge_missing_leavers_total{job="idbridge", instance="a", target="inforouter"}
        values: 12x19 0x40
      - series: idbridge_missing_leavers_total{job="idbridge", instance="a", target="omnitracs"}
        values: 0x24 12x35
      - series: idbridge_commands_total{job="idbridge", instance="a", target="omnitracs", type="UserSuspended", status="applied"}
        values: 1x19 0x40
    alert_rule_test:
      - {alertname: IdbridgeLeaversNotFound, eval_time: 50m, exp_alerts: *missing}

  - name: an old instance's missing leavers add up across a restart
    interval: 1m
    input_series:
      - series: process_start_time_seconds{job="idbridge", instance="a"}
        values: -200000x19 1200x40
      - series: idbridge_missing_leavers_total{job="idbridge", instance="a", target="inforouter"}
        values: 50x9 56x9 0x9 6x30
      - series: idbridge_missing_leavers_total{job="idbridge", instance="a", target="omnitracs"}
        values: 50x19 0x40
    alert_rule_test:
      - {alertname: IdbridgeLeaversNotFound, eval_time: 29m}
      - {alertname: IdbridgeLeaversNotFound, eval_time: 50m, exp_alerts: *missing}

  - name: commands held at a start, before the first scrape
    interval: 1m
    input_series:
      - series: process_start_time_seconds{job="idbridge", instance="a"}
        values: 0x90
      - series: idbridge_dead_letters_total{job="idbridge", instance="a", code="history_expired"}
        values: 4x90
    alert_rule_test:
      - alertname: IdbridgeHistoryExpired
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: critical, job: idbridge}
            exp_annotations:
              summary: Commands wait for a decision, because the journal no longer shows whether they ran.
              runbook_url: docs/runbook.md#idbridgehistoryexpired
      - {alertname: IdbridgeHistoryExpired, eval_time: 80m}

  - name: one slow lockout among quick ones alerts for an hour
    interval: 1m
    input_series:
      - series: process_start_time_seconds{job="idbridge", instance="a"}
        values: 0x200
      - series: idbridge_lockout_seconds_count{job="idbridge", instance="a", target="inforouter"}
        values: 0+10x99 1001+10x100
      - series: idbridge_lockout_seconds_bucket{job="idbridge", instance="a", target="inforouter", le="60.0"}
        values: 0+10x200
    alert_rule_test:
      - {alertname: IdbridgeSlowLockout, eval_time: 5m}
      - {alertname: IdbridgeSlowLockout, eval_time: 99m}
      - alertname: IdbridgeSlowLockout
        eval_time: 100m
        exp_alerts: &slow
          - exp_labels: {severity: warning, job: idbridge, target: inforouter}
            exp_annotations:
              summary: In the last hour, a leaver's account on inforouter took over a minute to be disabled.
              runbook_url: docs/runbook.md#idbridgeslowlockout
      - {alertname: IdbridgeSlowLockout, eval_time: 158m, exp_alerts: *slow}
      - {alertname: IdbridgeSlowLockout, eval_time: 161m}

  - name: a slow lockout before the first scrape alerts from that scrape
    interval: 1m
    input_series:
      - series: process_start_time_seconds{job="idbridge", instance="a"}
        values: 0x90
      - series: idbridge_lockout_seconds_count{job="idbridge", instance="a", target="inforouter"}
        values: 1x90
      - series: idbridge_lockout_seconds_bucket{job="idbridge", instance="a", target="inforouter", le="60.0"}
        values: 0x90
    alert_rule_test:
      - {alertname: IdbridgeSlowLockout, eval_time: 0m, exp_alerts: *slow}
      - {alertname: IdbridgeSlowLockout, eval_time: 61m}

  - name: a gateway whose route stops working, and later one that is gone
    interval: 1m
    input_series:
      - series: idbridge_gateway_ready{job="idbridge-gateway", instance="a", route="okta"}
        values: 1x4 0 1x4 0x4 1x4 stale
      - series: up{job="idbridge-gateway", instance="a"}
        values: 1x20 0x9
    alert_rule_test:
      - {alertname: IdbridgeGatewayDown, eval_time: 7m}
      - alertname: IdbridgeGatewayDown
        eval_time: 14m
        exp_alerts: &gateway-down
          - exp_labels: {severity: critical, job: idbridge-gateway}
            exp_annotations:
              summary: The gateway is down, or one of its routes cannot work. Okta's events may be lost.
              runbook_url: docs/runbook.md#idbridgegatewaydown
      - {alertname: IdbridgeGatewayDown, eval_time: 19m}
      - {alertname: IdbridgeGatewayDown, eval_time: 25m, exp_alerts: *gateway-down}

  - name: a gateway whose targets vanish, and none before there was one
    interval: 1m
    input_series:
      - series: up{job="idbridge-gateway", instance="a"}
        values: _x10 1x4 stale
    alert_rule_test:
      - {alertname: IdbridgeGatewayDown, eval_time: 9m}
      - {alertname: IdbridgeGatewayDown, eval_time: 14m}
      - {alertname: IdbridgeGatewayDown, eval_time: 19m, exp_alerts: *gateway-down}

  - name: one failed delivery alerts, and a SCIM request that is merely wrong does not
    interval: 1m
    input_series:
      - series: idbridge_gateway_requests_total{job="idbridge-gateway", instance="a", route="okta", status="503"}
        values: 0x9 1x90
      - series: idbridge_gateway_requests_total{job="idbridge-gateway", instance="a", route="scim", status="400"}
        values: 0+1x100
    alert_rule_test:
      - {alertname: IdbridgeGatewayRefusing, eval_time: 9m}
      - alertname: IdbridgeGatewayRefusing
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: critical, job: idbridge-gateway, route: okta, status: "503"}
            exp_annotations:
              summary: In the last hour, the gateway answered okta requests with 503.
              runbook_url: docs/runbook.md#idbridgegatewayrefusing
      - {alertname: IdbridgeGatewayRefusing, eval_time: 75m}

  - name: answers of "later" alert once no request succeeds any more
    interval: 1m
    input_series:
      - series: idbridge_gateway_requests_total{job="idbridge-gateway", instance="a", route="scim", status="429"}
        values: 0+1x100
      - series: idbridge_gateway_requests_total{job="idbridge-gateway", instance="b", route="scim", status="200"}
        values: 0+1x20 20x80
    alert_rule_test:
      - {alertname: IdbridgeGatewayRefusing, eval_time: 70m}
      - alertname: IdbridgeGatewayRefusing
        eval_time: 85m
        exp_alerts:
          - exp_labels: {severity: critical, job: idbridge-gateway, route: scim, status: "429"}
            exp_annotations:
              summary: In the last hour, the gateway answered scim requests with 429.
              runbook_url: docs/runbook.md#idbridgegatewayrefusing

  - name: wrong secrets alert once the right one is no longer shown
    interval: 1m
    input_series:
      - series: idbridge_gateway_requests_total{job="idbridge-gateway", instance="a", route="scim", status="401"}
        values: 0+1x100
      - series: idbridge_gateway_secret_uses_total{job="idbridge-gateway", instance="b", route="scim", line="1"}
        values: 0+1x20 20x80
    alert_rule_test:
      - {alertname: IdbridgeGatewayRefusing, eval_time: 70m}
      - alertname: IdbridgeGatewayRefusing
        eval_time: 85m
        exp_alerts:
          - exp_labels: {severity: critical, job: idbridge-gateway, route: scim, status: "401"}
            exp_annotations:
              summary: In the last hour, the gateway answered scim requests with 401.
              runbook_url: docs/runbook.md#idbridgegatewayrefusing
