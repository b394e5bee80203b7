"""The files of tracked tools: poses, points, transforms and corrections."""
