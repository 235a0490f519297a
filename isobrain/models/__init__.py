"""The shipped models, the format in which any model is stored, and the folds that score one."""
