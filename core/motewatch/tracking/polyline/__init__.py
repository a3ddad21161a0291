"""What OccamTrack and the particle filter share: disks, patches, and paths of straight legs."""
