"""Fine-tunes DeepFilterNet3 on livederev's output, and writes the adapter that `deep` ships."""
