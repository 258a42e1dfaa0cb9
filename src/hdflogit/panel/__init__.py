"""From purchases to the choice table: brands, offers, periods and the activity filter."""
