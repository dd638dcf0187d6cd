"""Networks and classical pipelines."""
