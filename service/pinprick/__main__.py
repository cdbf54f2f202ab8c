"""`python -m pinprick`."""

from pinprick.cli import main

main()
