"""`speechflag doctor`: what is wrong with this computer or its board, and the remedy."""
