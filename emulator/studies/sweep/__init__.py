"""What does a setting change?"""
