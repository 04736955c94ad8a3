"""Following the UEs of a capture, and holding what they did against what a conforming UE does."""
