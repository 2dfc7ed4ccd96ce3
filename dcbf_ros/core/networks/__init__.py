"""The paper's method: the datasets, the predictor, controller and barrier, and the folders that hold them."""
