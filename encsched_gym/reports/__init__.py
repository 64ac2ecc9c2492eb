"""Tables, statistics and the page. They read a study's folder, and run nothing."""
