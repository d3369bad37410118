"""The tests of Vera and Roldán-Nofuentes: Q over all profiles, and their pairs."""
