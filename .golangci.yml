version: "2"

run:
  build-tags: [integration]
  timeout: 15m

linters:
  default: standard
  enable:
    - bidichk
    - bodyclose
    - copyloopvar
    - depguard
    - durationcheck
    - errname
    - errorlint
    - fatcontext
    - gocheckcompilerdirectives
    - gochecknoinits
    - gocognit
    - gocritic
    - godot
    - gosec
    - intrange
    - lll
    - makezero
    - mirror
    - misspell
    - modernize
    - nilerr
    - nilnesserr
    - noctx
    - nolintlint
    - nosprintfhostport
    - predeclared
    - reassign
    - revive
    - sloglint
    - testifylint
    - thelper
    - unconvert
    - unparam
    - usestdlibvars
    - usetesting
    - wastedassign
  settings:
    # A folder of internal/ imports only those after it. docs/architecture.md has the order.
    depguard:
      rules:
        server:
          files: ["**/internal/server/**", "!$test"]
          deny:
            - pkg: github.com/histoproxy/histoproxy/proxy
        cli:
          files: ["**/internal/cli/**", "!$test", "!**/internal/cli/config/**"]
          deny:
            - pkg: github.com/histoproxy/histoproxy/proxy
            - pkg: github.com/histoproxy/histoproxy/internal/server
        engine:
          files: ["**/internal/engine/**", "!$test"]
          deny:
            - pkg: github.com/histoproxy/histoproxy/proxy
            - pkg: github.com/histoproxy/histoproxy/internal/server
            - pkg: github.com/histoproxy/histoproxy/internal/cli
        backend:
          files: ["**/internal/backend/**", "!$test"]
          deny:
            - pkg: github.com/histoproxy/histoproxy/proxy
            - pkg: github.com/histoproxy/histoproxy/internal/server
            - pkg: github.com/histoproxy/histoproxy/internal/cli
            - pkg: github.com/histoproxy/histoproxy/internal/engine
        search:
          files: ["**/internal/search/**", "!$test"]
          deny:
            - pkg: github.com/histoproxy/histoproxy/proxy
            - pkg: github.com/histoproxy/histoproxy/internal/server
            - pkg: github.com/histoproxy/histoproxy/internal/cli
            - pkg: github.com/histoproxy/histoproxy/internal/engine
            - pkg: github.com/histoproxy/histoproxy/internal/backend
        elastic:
          files: ["**/internal/elastic/**", "!$test"]
          deny:
            - pkg: github.com/histoproxy/histoproxy/proxy
            - pkg: github.com/histoproxy/histoproxy/internal/server
            - pkg: github.com/histoproxy/histoproxy/internal/cli
            - pkg: github.com/histoproxy/histoproxy/internal/engine
            - pkg: github.com/histoproxy/histoproxy/internal/backend
            - pkg: github.com/histoproxy/histoproxy/internal/search
        # The config file fills in proxy.Options.
        config:
          files: ["**/internal/cli/config/**", "!$test"]
          deny:
            - pkg: github.com/histoproxy/histoproxy/internal/server
        foundations:
          files: ["**/internal/rawjson/**", "**/internal/yamldoc/**", "**/internal/panics/**", "!$test"]
          allow:
            - $gostd
            - github.com/tidwall
            - go.yaml.in/yaml
            - golang.org/x/text
            - github.com/histoproxy/histoproxy/internal/rawjson
        # These two do no I/O.
        libraries:
          files: ["**/agg/*.go", "**/rewrite/*.go", "!$test"]
          deny:
            - pkg: github.com/histoproxy/histoproxy/proxy
            - pkg: github.com/histoproxy/histoproxy/internal/server
            - pkg: github.com/histoproxy/histoproxy/internal/cli
            - pkg: github.com/histoproxy/histoproxy/internal/engine/plan
            - pkg: github.com/histoproxy/histoproxy/internal/backend
        product:
          files: ["$all", "!$test", "!**/internal/testkit/**", "!**/internal/cmd/**"]
          deny:
            - pkg: github.com/histoproxy/histoproxy/internal/testkit
    gocognit:
      min-complexity: 30
    gosec:
      excludes:
        - G104 # errcheck reports unchecked errors.
        - G115 # Columns and keys convert between integer types by design.
        - G204 # Only tests and the benchmark run other programs.
        - G304 # The commands read the files that their user names.
        - G404 # Sample and test data are seeded on purpose.
    lll:
      line-length: 120
    nolintlint:
      require-explanation: true
      require-specific: true
    testifylint:
      disable:
        - float-compare # Keys and edges have to be equal to the bit.
    thelper:
      test:
        begin: false
  exclusions:
    presets: [std-error-handling]
    rules:
      - path: _test\.go
        linters: [gosec]

formatters:
  enable: [gofmt, goimports]
  settings:
    goimports:
      local-prefixes: [github.com/histoproxy/histoproxy]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
