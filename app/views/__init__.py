"""What the dashboard, the live page and the report share: wording, axes, tables and figures."""
