"""What a conforming UE makes of recorded 5GSM messages: `qoslab check` and `qoslab classify`."""
