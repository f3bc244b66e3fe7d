"""The paper's own method: its rules, over a sliding window or over a whole clip."""
