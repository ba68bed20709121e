"""The physics: network equations, power flows, sensitivities and limits."""
