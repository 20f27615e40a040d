"""What a nowcast means for action: growth alerts, Rt, and intensity against past seasons."""
