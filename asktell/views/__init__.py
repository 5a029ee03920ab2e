"""What the dashboard, the report and the commands all show, as plain data and words. It knows no screen."""
