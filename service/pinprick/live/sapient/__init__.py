"""A bridge from one stream's detections to a command system, by SAPIENT (BSI Flex 335 v2)."""
