"""The app in Chromium. As a package, these tests share a browser that closes after them."""
