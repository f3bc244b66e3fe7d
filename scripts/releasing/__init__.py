"""What scripts/release does once the wheel is installed. The tests share its checks."""
