# Every process of a campaign reports the same figures, so each rule takes their maximum.
groups:
  - name: romstream
    rules:
      - alert: RomstreamDown
        expr: up{job="romstream"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer."

      - alert: RomstreamLearnerDown
        expr: max by (campaign) (romstream_learner_up) == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.campaign }} has no learner, so nothing checks or improves its model."

      - alert: RomstreamWorkStalled
        expr: max by (campaign) (romstream_stalled) == 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "A queue of {{ $labels.campaign }} makes no progress. `romstream status` says which, and why."

      # The monitor's alarms have their own false-alarm rate, and need no `for`.
      - alert: RomstreamAccuracyFell
        expr: max by (campaign) (romstream_alarm{kind="accuracy"}) == 1
        labels: {severity: critical}
        annotations:
          summary: "Accuracy has fallen in {{ $labels.campaign }}. Do not rely on its answers."

      - alert: RomstreamFieldsChanged
        expr: max by (campaign) (romstream_alarm{kind="inputs"}) == 1
        labels: {severity: warning}
        annotations:
          summary: "The fields of {{ $labels.campaign }} are new to its model, or frozen. The dashboard shows where."

      - alert: RomstreamSensorsUnreliable
        expr: max by (campaign) (romstream_alarm{kind="sensors"}) == 1
        labels: {severity: critical}
        annotations:
          summary: "Too few sensors of {{ $labels.campaign }} work, or all have drifted."

      - alert: RomstreamSensorFailed
        expr: min by (campaign, layout, sensor) (romstream_sensor_up) == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Sensor {{ $labels.sensor }} of {{ $labels.campaign }} is left out of its readings."

      # Even the upper bound is below the target. Put your own in place of 0.9.
      - alert: RomstreamAccuracyBelowTarget
        expr: max by (campaign) (romstream_accuracy_ratio{window="recent", stat="high"}) < 0.9
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.campaign }} is right at most {{ $value | humanizePercentage }} of the time."

      - alert: RomstreamSolverHalted
        expr: max by (campaign) (romstream_halted) == 1
        labels: {severity: critical}
        annotations:
          summary: "The solver of {{ $labels.campaign }} keeps failing, so no jobs are sent. See `romstream status`."

      - alert: RomstreamJobsFailing
        expr: max by (campaign) (delta(romstream_jobs{state="failed"}[1h])) > 3
        labels: {severity: warning}
        annotations:
          summary: "More than three jobs of {{ $labels.campaign }} failed within an hour."

      # Make 6h a few times as long as your slowest solve.
      - alert: RomstreamAuditsStalled
        expr: >
          max by (campaign) (romstream_audits_pending) > 0
          and max by (campaign) (rate(romstream_labels_total[15m])) == 0
        for: 6h
        labels: {severity: warning}
        annotations:
          summary: "Audits of {{ $labels.campaign }} wait, and no solve has ended for 6 hours."

      - alert: RomstreamTrainingFailed
        expr: max by (campaign) (romstream_training_failed) == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The last training of {{ $labels.campaign }} failed. See `romstream status`."
