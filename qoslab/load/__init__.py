"""`qoslab load`: many UEs in few processes, and what their procedures took."""
