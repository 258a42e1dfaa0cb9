# This machine's CPU. docs/study.md describes the other profiles.
cores: all
scheduler: greedy  # it follows the rules' priorities, and needs no solver
rerun-incomplete: true
show-failed-logs: true
