# Its corrections are changes of velocity, as the single integrator's are, so it takes the same stages.
format_version: 1
base: single_integrator
