"""Supply MNIST gradients from PyTorch. flclient runs this script with --exec."""

import torch

import coinfold_torch
from mnist import MnistCNN, read_digits

if __name__ == "__main__":
    torch.set_num_threads(1)  # one small record is too little work to share
    coinfold_torch.serve(MnistCNN(), read_digits(coinfold_torch.data_path()))
