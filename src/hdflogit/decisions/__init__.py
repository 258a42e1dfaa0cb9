"""What an analyst asks: elasticities, willingness to pay, scenarios, prices and coupons."""
