"""Any container to typed columns, bound to the names of a formula, as a source of checked rows."""
