---
_source:
  aggs:
    h:
      histogram:
        field: "prix é"
        interval: 0.5
        offset: -3
        keyed: true
        missing: null
      aggs:
        ? ""
        : é:
          - 1000
          - -9007199254740993
          - false
          - ""
          - "xxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxx"
          xxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxx:
            field: "a"
