"""Any retailer's receipts, with a table of products and, if there are any, store prices."""
