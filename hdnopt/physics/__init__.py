"""Published models of streams, exchangers, steam, turbines and costs, as plain functions."""
