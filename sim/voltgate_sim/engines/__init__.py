"""The simulators that run exported Verilog. Each can run any driver."""
