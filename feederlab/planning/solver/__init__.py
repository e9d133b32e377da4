"""The reference planner: a Pyomo formulation, solved by HiGHS or SCIP."""
