"""The UE: 5GMM, 5GSM, access stratum and test loop."""
