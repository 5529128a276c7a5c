destination: site

template:
  bootstrap: 5

reference:
  - title: Learn a graph
    contents:
      - tldag
      - tldag_control
      - tldag_fit
  - title: Read a fit
    contents:
      - tldag-methods
      - summary.tldag
      - tldag_pairs
      - tldag_complete
      - confint.tldag
      - update.tldag
      - plot.tldag
      - fitted.tldag
      - logLik.tldag
      - tldag-tidy
      - tldag_export
  - title: Test and compare
    contents:
      - tldag_test
      - tldag_compare
      - plot.tldag_comparison
  - title: Intervene
    contents:
      - simulate.tldag
      - tldag_effect
      - plot.tldag_effect
      - tldag_knockout
      - tldag_regulators
      - tldag_next
  - title: Measure stability
    contents:
      - contains("tldag_boot")
  - title: Simulate and benchmark
    contents:
      - random_dag
      - simulate_qvf
      - simulate_example
      - dag_layers
      - dag_metrics
      - contains("baseline")
      - contains("benchmark")
  - title: Lasso regression
    contents:
      - contains("qvf_lasso")
