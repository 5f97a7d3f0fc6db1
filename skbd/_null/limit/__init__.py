"""P-values of t* from its limit distribution, with finite-sample corrections.

`profile.py` summarises each variable, `laws.py` combines two summaries into the limit
distribution, and `finite_sample.py` corrects it for the sample at hand.
"""
