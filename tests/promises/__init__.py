"""The two promises: what a release offered keeps working, and what it stored keeps opening."""
