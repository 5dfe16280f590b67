name: verify

on: [push, pull_request]

permissions:
  contents: read

jobs:
  gate:
    runs-on: ubuntu-latest
    env:
      # A repository variable: where pip finds mvcheck, as a path or a git+https:// URL.
      MVCHECK_SOURCE: ${{ vars.MVCHECK_SOURCE }}
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.12"
      - name: Install
        run: python -m pip install "${MVCHECK_SOURCE:?set this repository variable}"
      - name: Verify the scheme, and compare it with the baseline
        run: mvcheck verify --baseline baseline/report.json --out reports/gate
      - name: Show the summary
        if: ${{ !cancelled() && hashFiles('reports/gate/summary.md') != '' }}
        run: cat reports/gate/summary.md >> "$GITHUB_STEP_SUMMARY"
      - uses: actions/upload-artifact@v6
        if: ${{ !cancelled() }}
        with:
          name: mvcheck-report
          path: reports/gate
