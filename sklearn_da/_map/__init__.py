"""The two steps of Vera and Roldán-Nofuentes: expected counts, then their map."""
