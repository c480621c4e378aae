# `goreleaser release --snapshot --clean` writes the archives and their checksums to dist/.
version: 2
project_name: histoproxy

builds:
  - main: ./cmd/histoproxy
    env: [CGO_ENABLED=0]
    flags: [-trimpath]
    ldflags: ["-s -w -X main.release=v{{ .Version }}"]
    mod_timestamp: "{{ .CommitTimestamp }}"
    targets:
      - linux_amd64
      - linux_arm64
      - darwin_amd64
      - darwin_arm64
      - windows_amd64
      - windows_arm64

archives:
  - formats: [tar.gz]
    format_overrides:
      - goos: windows
        formats: [zip]
    files:
      - LICENSE
      - README*
      - histoproxy.example.yaml
      - docs/*

checksum:
  name_template: checksums.txt

changelog:
  sort: asc
