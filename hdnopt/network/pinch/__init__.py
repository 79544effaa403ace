"""The pinch design method (Linnhoff and Hindmarsh 1983), made automatic."""

from hdnopt.network.pinch.design import pinch_design

__all__ = ["pinch_design"]
