"""From each form of policy that users have to an `Actor`."""
