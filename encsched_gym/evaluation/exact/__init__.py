"""Methods that add up a policy's totals without sampling."""
