site_name: Flexclear
site_description: The manual of a self-hosted local flexibility market
site_dir: build/site
dev_addr: 127.0.0.1:8001  # The platform takes 8000.
exclude_docs: |
  *.py
  __pycache__/

# `make docs` is strict, so each of these warnings fails the build.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # Web fonts would load from another host.
  icon:
    logo: material/transmission-tower
  features:
    - content.code.copy
    - navigation.footer
    - navigation.tabs
    - search.highlight
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
extra_css:
  - site.css

# Only syntax that GitHub renders too, so that the pages also read well there.
markdown_extensions:
  - pymdownx.arithmatex:
      generic: true
      inline_syntax: [dollar]
      block_syntax: [dollar]
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
hooks:
  - docs/equations.py

nav:
  - Start:
      - index.md
      - glossary.md
      - signing-in.md
  - DSOs:
      - Tutorial: dso/tutorial.md
      - dso/grids.md
      - dso/assets.md
      - dso/baselines.md
      - dso/sessions.md
      - dso/calendars.md
      - dso/rolling.md
      - dso/needs.md
      - dso/zones.md
      - dso/load-areas.md
      - dso/confidence.md
      - dso/measures.md
      - dso/results.md
      - dso/review.md
      - dso/outlook.md
      - dso/today.md
      - dso/top-up.md
      - dso/intraday.md
      - dso/contracts.md
      - dso/peer-trading.md
      - dso/tso.md
      - dso/studies.md
      - dso/trends.md
  - Aggregators:
      - Tutorial: aggregator/tutorial.md
      - aggregator/zones.md
      - aggregator/assets.md
      - aggregator/bidding.md
      - aggregator/standing-offers.md
      - aggregator/intraday.md
      - aggregator/peer-trading.md
      - aggregator/orders.md
      - aggregator/readings.md
      - aggregator/statements.md
      - aggregator/trends.md
  - Operators:
      - Tutorial: operator/tutorial.md
      - operator/participants.md
      - operator/sign-in.md
      - operator/public-page.md
      - operator/products.md
      - operator/joint-sessions.md
      - operator/disputes.md
      - operator/audit.md
      - operator/trends.md
      - operator/production.md
      - operator/docker.md
      - operator/scaling.md
      - operator/monitoring.md
      - operator/backups.md
      - operator/upgrades.md
  - Reference:
      - reference/market-rules.md
      - reference/rule-book.md
      - reference/continuous-trading.md
      - reference/coordination.md
      - reference/peer-trading.md
      - reference/orders.md
      - reference/baselines.md
      - reference/settlement.md
      - reference/expected-delivery.md
      - reference/trends.md
      - reference/cases.md
      - reference/grid-files.md
      - reference/cgmes.md
      - reference/exchange-formats.md
      - reference/controllers.md
      - reference/names.md
      - reference/tables.md
      - reference/forecasts.md
      - reference/phases.md
      - reference/load-areas.md
      - reference/meter-data.md
      - reference/meter-standards.md
      - reference/api.md
      - reference/curl.md
      - reference/client.md
      - reference/events.md
      - reference/people.md
      - reference/control-room.md
      - reference/settings.md
      - reference/limits.md
  - Internals:
      - internals/architecture.md
      - internals/method.md
      - internals/benchmarks.md
      - internals/reliability.md
