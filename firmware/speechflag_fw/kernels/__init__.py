"""The integer arithmetic, twice: NumPy for the host and the Pi, viper for the ESP32."""
