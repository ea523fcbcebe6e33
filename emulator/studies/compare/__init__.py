"""Which predictor is best?"""
