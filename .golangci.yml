version: "2"
run:
  build-tags: [long]
linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - errorlint
    - forbidigo
    - intrange
    - nolintlint
    - revive
    - unconvert
    - unparam
    - usetesting
  exclusions:
    rules:
      # What is deprecated for users is this module's own plumbing.
      - linters: [staticcheck]
        text: "SA1019: .* plumbing"
  settings:
    # The package walls of docs/architecture.md.
    depguard:
      rules:
        nats:
          files: ["$all", "!$test", "!**/streams/**", "!**/examples/**"]
          deny: [{pkg: github.com/nats-io, desc: only streams imports NATS}]
        badger:
          files: ["$all", "!$test", "!**/state/**"]
          deny: [{pkg: github.com/dgraph-io, desc: only state imports Badger}]
        gorgonia:
          files: ["$all", "!**/learners/networks/**"]
          deny: [{pkg: gorgonia.org, desc: only learners/networks imports gorgonia}]
        mathematics:
          files: ["**/learners/**", "!$test"]
          deny:
            - {pkg: os, desc: learners do no I/O}
            - {pkg: net, desc: learners do no I/O}
            - {pkg: time, desc: learners have no clock}
    forbidigo:
      forbid: [{pattern: '^floats\.Sum$', msg: its rounding depends on the address of the slice; use kernel.Sum}]
    revive:
      rules:
        - name: context-as-argument
          arguments: [{allowTypesBefore: "*testing.T,testing.TB"}]
        - name: error-return
        - name: error-strings
        - name: exported
        - name: indent-error-flow
        - name: package-comments
        - name: receiver-naming
        - name: unreachable-code
        - name: unused-parameter
        - name: var-naming
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
formatters:
  enable: [gofmt]
