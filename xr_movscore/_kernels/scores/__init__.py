"""The scores of each time step. Start at `formulas`; `dispatch` chooses among the kernels."""
