# The whole study on your own choice table. docs/sources/table.md lists what it may look like.
#     ./reproduce --configfile config/table.yaml --config path=choices.csv
study: table
source: table

calendar: {period_unit: quarter, holdout: 2}
