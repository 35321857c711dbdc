"""Parameter estimation of one simulated event, and the information on its memory that is left.

`observation` simulates the data. `chain` samples `likelihood` times `prior`, with the moves of `intrinsic` and
`extrinsic`. `survival` turns the draws into the information.
"""
