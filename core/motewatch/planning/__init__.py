"""What a layout of sensors can do, from the site file alone."""

from motewatch.planning.plan import Plan, plan_site

__all__ = ["Plan", "plan_site"]
