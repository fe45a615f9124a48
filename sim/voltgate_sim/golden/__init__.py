"""Integer models of the cores. They share only the plan with the hardware."""
